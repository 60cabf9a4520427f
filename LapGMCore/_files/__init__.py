"""Reading and writing images, settings files and records."""
