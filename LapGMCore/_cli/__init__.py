"""The ``lapgm`` command."""
