"""What every package needs: errors, files, text, and the way to numba and libc."""
