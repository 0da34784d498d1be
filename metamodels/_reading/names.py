"""What the name of a column, or the label of a row, says about it."""

import re
import unicodedata
from collections.abc import Sequence

NETLOGO_RUN, NETLOGO_STEP = "[run number]", "[step]"

# Each pattern is for a name as `words` gives it.
MEAN = r"mean|average|avg|mittelwert|durchschnitt|moyenne|media|promedio|gemiddelde"
TOTAL = r"(grand |sub ?)?total[es]?|sum|overall|summe|gesamt\w*|insgesamt|\w*ergebnis|somme|suma|somma|soma|totaal"
EXTREME = r"min|max|minim(um|o)|maxim(um|o)"
BOUND = rf"{EXTREME}|lo|hi|low|high|lower|upper|[lu]c?[lb]"
# The most direct first.
SPREADS = {
    "variance": r"var|varian(ce|z|za|cia|tie)",
    "sd": r"s ?d|std|st(d|andard)? ?(dev|deviation|abw|abweichung)( [sp])?|deviation|ecart type"
    r"|desviacion( estandar| tipica)?|desvio padrao|deviazione standard|standaardafwijking",
    "stderr": r"s ?e( ?m)?|st(d|andard)? ?(err|error|fehler)|erreur type|error estandar",
    "half_width": r"half ?width|hw|margin error|moe|±",
}
SPREAD = "|".join(reversed(SPREADS.values()))  # so that "std err" is not cut short at "std"
LEVEL = r"[\d.]+%|80|90|95|99"
INTERVAL = r"ci|conf|confidence|interval"
STATISTIC = (
    rf"{SPREAD}|{MEAN}|{BOUND}|{INTERVAL}|[\d.]+%|count|sum|median|range|iqr|cv|skew(ness)?|kurtosis"
    r"|(\d+ (st|nd|rd|th) )?(qu|quartile|quantile|percentile)( \d+)?"
)

NUMBER = r"#|id|idx|index|no|nr|num|number|nummer|numero"
REPLICATION = r"rep|repl|replica|replicate|replication|repetition|replikation|wiederholung|(random |rng )?seed"
RUN = rf"{REPLICATION}|run|trial|iteration|obs|observation|lauf|durchlauf|versuch|essai|corrida"
POINT = r"scenario|szenario|escenario|cenario|experiment|case|plan|config|configuration|(design )?point|name|label"
UNNAMED = r"|unnamed( [\d.]+)*|level 0"

_WORD = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?%?|[#±]")
_FILLERS = {"of", "the", "value", "result"}


def column_name(cell: str) -> str:
    """Without the quote that keeps a spreadsheet from taking it for a formula."""
    return " ".join(re.sub(r"^'(?=[-=+@'\s])", "", cell).split())


def plain(name: object) -> str:
    """A name without regard to case, or to how its words are set apart."""
    return re.sub(r"[\s_\-\u200b]+", " ", unicodedata.normalize("NFKC", str(name)).casefold()).strip()


def places_among(given: Sequence[object], wanted: Sequence[str]) -> list[int | None]:
    """Where each of the `wanted` names is, exactly or else in its `plain` form."""
    alike = {plain(name): j for j, name in enumerate(given) if isinstance(name, str)}
    return [given.index(name) if name in given else alike.get(plain(name)) for name in wanted]


def words(name: object) -> str:
    """The words of a name, with no punctuation, accents or fillers.

    >>> words("WaitStdDev"), words("Écart-type (min)"), words("Low 95 % of the Range")
    ('wait std dev', 'ecart type', 'low 95% range')
    """
    text = "".join(letter for letter in unicodedata.normalize("NFKD", str(name)) if not unicodedata.combining(letter))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold().replace("+/-", "±").replace(" %", "%")
    found = _WORD.findall(re.sub(r"[(\[]min[)\]]", "", text))  # minutes
    return " ".join([word for word in found if word not in _FILLERS] or found)


def is_called(name: str, pattern: str) -> bool:
    return bool(re.fullmatch(pattern, words(name)))


def mentions(name: str, pattern: str) -> bool:
    return without(words(name), pattern) != words(name)


def subject(name: str) -> set[str]:
    """What a statistic is of: "wait" for "Wait, upper 95% limit"."""
    return set(without(words(name), rf"{STATISTIC}|{LEVEL}|limit|bound|sample").split())


def apart_from(name: str, output: str) -> str:
    """What `name` says beyond what the output is: "sd" for "wait_sd" beside "wait_mean"."""
    known = subject(output)
    return " ".join(word for word in words(name).split() if word not in known)


def numbered(pattern: str) -> str:
    """A pattern that also takes "run no" and "# run" for "run"."""
    return rf"(({NUMBER}) )?({pattern})( ({NUMBER}|name))?"


def without(text: str, pattern: str) -> str:
    return " ".join(re.sub(rf"(?<!\S)({pattern})(?!\S)", "", text).split())
