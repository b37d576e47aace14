"""Alignments, trees and parameter files, read and matched to one another."""
