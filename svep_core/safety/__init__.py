"""All that the guarantee rests on. Everything else proposes, and this package alone says yes.

docs/explanation/safety.md has the argument, step by step. Read `ledger` and `verify` first.
"""
