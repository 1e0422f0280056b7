"""Genotype files, read in blocks of variants through their libraries."""
