"""The version of both distributions, `dftree` and `dftree-client`."""

VERSION = "0.1.0"
