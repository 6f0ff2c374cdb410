"""The sweep under many candidates, which `auto=True` asks for."""
