"""Drawing a motion and simulating it, as plain objects that know no framework."""
