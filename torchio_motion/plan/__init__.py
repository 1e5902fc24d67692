"""The record of what happens in a scan."""
