"""What a comparison's runs show: measures, tests and caveats."""
