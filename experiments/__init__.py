"""Posterior analysis, tables, figures and reports."""
