from collections.abc import Iterable
from difflib import get_close_matches


def closest(word: str, known: Iterable[str]) -> str | None:
    matches = get_close_matches(word.strip().lower()[:100], list(known), n=1, cutoff=0.6)
    return matches[0] if matches else None


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    names = list(known)
    guess = closest(word, names)
    hint = f'did you mean "{guess}"?' if guess else f"choose from {', '.join(names)}"
    return f'unknown {what} "{word[:100]}"; {hint}'
