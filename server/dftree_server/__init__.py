"""The dftree service. Its only public surface is the `dftree-server` command."""
