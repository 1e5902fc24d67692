"""Tissues and cortex, by the built-in method or by another tool."""
