"""What the theorems share: chances of placements, strips, boxes, and sums over maps."""
