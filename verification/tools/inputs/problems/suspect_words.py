"""What is wrong with a suspect column, and what to do about it."""

from verification.tools.inputs.problems.suspects import Suspect

REMOVE = "Remove {name} from `columns` if it is known only after the choice."
#: For each kind, a clause and a remedy.
WORDS = {
    "determines": (
        "{cost} follows almost exactly from {name}, by one formula for all the alternatives",
        "Remove from `columns` whatever is known only after the choice. If nothing is, there is little to gain.",
    ),
    "restates": ("{name} only restates {cost}", REMOVE),
    "gives-away": (
        "{name} looks like a later outcome: in {rows:,} rows, whether it is {value} gives {cost} away",
        f"{REMOVE} If it is known before, leave those rows out.",
    ),
    "gap-code": (
        "{value} in {name} looks like a code for a gap, and is taken as a number in {rows:,} rows",
        "If it is a code, empty those cells.",
    ),
    "named-later": ("{name} is named like a later outcome", REMOVE),
    "propensity": (
        "{name} looks like the probability of the choice that was made",
        "If it is, remove it from `columns` and give it as `propensity`.",
    ),
    "count": (
        "{name} is named like a count of rows, and is taken as a feature",
        "If each row stands for that many arrivals, remove it from `columns` and give it as `count`.",
    ),
    "label": (
        "the numbers in {name} look like labels, and are taken as quantities",
        "If they are labels, put {name} in `categories`, or make it the `group` if they are many.",
    ),
}


def joined(names: list[str] | tuple[str, ...]) -> str:
    """Users' names, for a sentence."""
    *first, last = map(repr, names)
    return f"{', '.join(first)} and {last}" if first else last


def clause_and_remedy(suspect: Suspect, cost: str) -> tuple[str, str]:
    value = repr(suspect.value) if isinstance(suspect.value, str) else f"{suspect.value:.12g}"  # as it is in the file
    parts = {"name": joined(suspect.columns), "cost": repr(cost), "value": value, "rows": suspect.rows}
    clause, remedy = WORDS[suspect.kind]
    return clause.format_map(parts), remedy.format_map(parts)


def warning(suspect: Suspect, cost: str) -> str:
    clause, remedy = clause_and_remedy(suspect, cost)
    return f"Take care: {clause}. {remedy}"
