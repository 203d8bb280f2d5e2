"""The FFT, with several series side by side in the lanes of a vector."""
