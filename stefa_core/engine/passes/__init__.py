"""Reads of a cube, block by block, and the products that they gather."""
