"""The numerics. Everything from the samples onward runs on an array namespace, ``xp``."""
