"""The paper's proofs, equation by equation. docs/proofs.md says how to read a step, and what each status means."""
