"""A model, in the files that other software reads.

There is a module for each kind of file: `icc` (with `icc_tags` and `icc_inverse`), `argyll`,
`cube`, `psychopy`, `psychtoolbox` and `tables`. `curves` has what they share.

Pure: it may import `summary`, `spaces`, `model`, `formats` and `color`.
"""
