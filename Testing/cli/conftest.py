from Testing.cli.running import lapgm

__all__ = ["lapgm"]
