from collections.abc import Iterable
from difflib import SequenceMatcher, get_close_matches
from heapq import nlargest

_MOST_COMPARED = 200  # a full comparison may take milliseconds, and an orbit file may hold 200,000 names


def closest(word: str, known: Iterable[str]) -> str | None:
    word = word.strip().lower()[:100]
    matcher = SequenceMatcher(b=word)

    def shared_letters(name: str) -> float:
        matcher.set_seq1(name)
        return matcher.quick_ratio()

    matches = get_close_matches(word, nlargest(_MOST_COMPARED, known, shared_letters), n=1, cutoff=0.6)
    return matches[0] if matches else None


def unknown(what: str, word: str, known: Iterable[str]) -> str:
    names = list(known)
    guess = closest(word, names)
    hint = f'did you mean "{guess}"?' if guess else f"choose from {', '.join(names)}"
    return f'unknown {what} "{word[:100]}"; {hint}'
