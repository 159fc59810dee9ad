"""Findings in; JSON, Markdown, HTML, figures and JUnit XML out. It computes nothing."""
