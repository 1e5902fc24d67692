"""The engine for a sequence that reads each slice in one shot, and so at one pose."""
