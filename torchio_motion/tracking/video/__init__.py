"""Points and head poses from one or several cameras."""
