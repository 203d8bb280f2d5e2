"""The loops of ``koopman``. Each step of the index is a kernel.

=================  ================================================================================
``sites``          finds gaps and constant sites
``snapshots``      multiplies the snapshots with each other, and with a fit's misfit
``fitting``        fits the last snapshot by the others, with ``cholesky``
``polynomial``     finds the roots of that fit, and the weights that turn snapshots into modes
``projection``     turns sections into mode vectors, with ``carrying``
``phasors``        turns mode vectors into indexes
=================  ================================================================================

Most kernels take a stack of records, so that a batch need not return to Python for each one.
``stacks`` runs them in a row. ``steps`` offers them one by one, for a record that comes in chunks.
"""
