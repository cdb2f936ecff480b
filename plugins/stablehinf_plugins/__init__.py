"""The built-in strategies. They register as any other plugin does, and use only public names."""
