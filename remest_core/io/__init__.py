"""Files: scenarios, packet logs, saved policies and exports."""
