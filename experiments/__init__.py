"""The experiments of Meini and Poloni (2011), and some that the paper leaves open."""
