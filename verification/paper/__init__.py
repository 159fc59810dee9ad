"""The checks of the paper, which are the product. They import no tool and read no user's file."""
