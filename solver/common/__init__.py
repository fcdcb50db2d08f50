"""What every layer uses: errors, caches, tables of text, and the progress of a slow solve."""
