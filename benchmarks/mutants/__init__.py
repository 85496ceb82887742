"""Mutation testing of `svep_core/safety`: would the tests notice if a line of it were wrong?"""
