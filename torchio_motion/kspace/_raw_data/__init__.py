"""Raw data as users get them, their files, and what can be done with them after the scan."""
