"""Reference cases, random models and an independent high-precision solver, shared by the tests."""
