"""Imports that wait, that are optional, or that name a module of an earlier release."""
