"""`python -m wsp.native` compiles every native solver ahead of its first use."""
