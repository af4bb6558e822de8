"""`python -m bgp_bayes` is the `bgp-bayes` command."""

from bgp_bayes.cli.main import command

if __name__ == "__main__":
    command()
