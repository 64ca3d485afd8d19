"""Sharing one search among several processes."""
