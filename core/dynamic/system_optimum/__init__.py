"""Duan, Chu and Shi's dynamic system optimum."""
