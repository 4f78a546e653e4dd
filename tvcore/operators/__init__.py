"""Linear operators and fused per-pixel passes. Pictures here are C-contiguous (channel, row, column) arrays."""
