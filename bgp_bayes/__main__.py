"""``python -m bgp_bayes`` is the ``bgp-bayes`` command."""

from bgp_bayes.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
