"""Decides which worker holds each tree, and sends each operation there."""
