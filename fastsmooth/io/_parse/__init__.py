"""Turning text into numbers, dates, times and positions."""
