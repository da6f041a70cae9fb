"""Pictures, from plain data to PNG files. It loads without numba, so a helper can draw."""
