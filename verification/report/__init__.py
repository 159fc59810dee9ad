"""Write findings as JSON, Markdown, HTML, figures and JUnit XML. Nothing is computed here."""
