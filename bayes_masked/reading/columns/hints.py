"""What a header hints at, in several languages. Alone, a hint gives no column of records a role."""

import re
import unicodedata
from functools import lru_cache

from .headers import plain

# Each is sought among the words of a header as `folded` writes it. Scripts without spaces match anywhere.
_WORDS = {
    "age": r"times?|ages?|life(?:time)?|duration|ttf|runtime|uptime|mileage|odometer|\w*zeit|\w*dauer|alter"
    r"|laufleistung|temps|duree|kilometrage|tiempo|edad|duracion|vida|tempo|durata|eta|idade|\w*tijd|\w*tid|czas|wiek|doba|sure"
    r"|время|наработка|возраст",
    "count": r"counts?|cnt|qty|qte|quantit\w+|freq\w*|multiplicity|replicates|repeats|weights?|wts?|wgt|how many|tally"
    r"|(?:number|no|num|nb|nbr|n) (?:of \w+|units|items|obs|events|cases|pieces)|n|nb|num|units|pcs|pieces|cases"
    r"|(?:group|sample) size|\w*anzahl|anz|\w*menge|stuck\w*|stk|haufigkeit|nombre(?: d\w* \w+)?|effectifs?|cantidad"
    r"|frecuencia|unidades|n(?:o|umero)? d[ei] \w+|qtde?|aantal|antall?|liczba|ilosc|pocet|adet|lukumaara|darab\w*"
    r"|количество|кол во|число",
    "entry": r"\w*trunc\w*|trun|entry|enter(?:ed)?|delayed|enrol\w*|initial|t0|start\w*|begin\w*|burn ?in"
    r"|at (?:install\w*|purchase|receipt)|prior|already"
    r"|first (?:seen|obs\w*)|\w*eintritt\w*|anfang\w*|entree|debut|entrada|inicio|inicial|ingresso|inizio|начало",
    "cutoff": r"\w*trunc\w*|trun|cut ?off|horizon|window|tau|max(?:imum)? (?:age|time)|stichtag|troncature|corte",
    "truncation": r"\w*trunc\w*|trun",
    "bound": r"lower|upper|left|right|from|until|before|after|prev\w*|last (?:ok|good|seen|insp\w*|check\w*)|bound"
    r"|end|stop|von|bis|unter\w*|ober\w*|ende|inf|sup|inferi\w+|superi\w+|fin|fine|desde|hasta|от|до",
    "cause": r"causes?|causa|\w*ursache\w*|fehlerart|fehlerbild|ausfallart|bauteil|komponente|composant|componente"
    r"|modo|modes?|oorzaak|\w*orsak|przyczyna|pricina|причина|parts? (?:replaced|failed)|replaced parts?|diagnosis",
    "shipped": r"ship\w*|sold|sales|produced|production|built|installed|deliver\w+|population|volume|fleet"
    r"|\w*geliefert|liefer\w+|verkauf\w*|produ[zc]\w+|expedi\w+|livre\w*|livraisons?|vend\w+|ventes|ventas|envi\w+"
    r"|spedit\w+|verkocht|geleverd|wyslan\w+|отгру\w+|продан\w*",
    "serial": r"serial\w*|s ?n|ser no|vin|imei|asset(?: id| tag| no| number)?|serien\w*|serie|seriale|matricola"
    r"|seryjny|серииныи|заводскои",
    "label": r"id|no|nr|index|row|obs|unit|item|system|machine|device|engine|vehicle|specimen|sample|tag|order|rma"
    r"|probe|gerat|einheit|\w*nummer|numero|unite|unidad|номер",
    "condition": r"temp(?![so]\b)\w*|celsius|kelvin|deg\w*|volt\w*|[kmg]?hz|kv|current|stress|load|pressure|humidity|rh"
    r"|speed|rpm|dose|force|torque|duty|power|cost|price|kg|site|plant|location|factory|line|region|country|county|city"
    r"|zip|customer|supplier|vendor|operator|shift|lot|batch|group|model|version|rev|station|rig|chamber"
    r"|standort|werk|charge|los|spannung|last$|druck|kunde|usine|lieu|tension|pression|planta|sitio|lote|lotto|sede"
    r"|stabilimento|locatie|zaklad|температура|площадка|завод|партия",
    "remark": r"notes?|comments?|remarks?|description|action|technician|bemerkung\w*|kommentar|commentaires?",
    "module": r"modules?|\w*assembl\w+|assy|boards?|cards?|pcba?|subsystems?|parent|[fl]ru|modul[oi]?|\w*baugruppe"
    r"|\w*platine|carte|placa|tarjeta|scheda|модуль|плата",
    "part": r"parts?|components?|child|pieces?|bauteile?|teile?|komponenten?|composants?|componentes?|piezas?|деталь",
}
_TOTAL = (
    r"(?!total (?:loss|failure|outage|breakdown)\b)"  # These are causes.
    r"(?:grand |sub)?totals?\b.*|.* total|sum|summe|gesamt\w*|totale|totaal|totalt|razem|suma"
    r"|итого|всего|合計|合计|总计"
)
_SIGNS = {
    "age": "时间|時間|寿命|시간",
    "count": "数量|個数|个数|台数|件数|频数|度数|수량|개수",
    "cause": "原因|故障模式|失效模式|故障モード|원인",
    "shipped": "出荷|出货|发货|销量|販売|출하",
    "serial": "序列号|製造番号|シリアル|일련번호",
    "condition": "温度|电压|電圧|工厂|工場|地点|온도",
}


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """A text as `plain` writes it, and without accents: `Durée (h)` gives `duree`."""
    letters = unicodedata.normalize("NFD", plain(text).replace("ł", "l"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))


@lru_cache(maxsize=16384)
def hints_at(header: str, *kinds: str) -> bool:
    """Whether some word of a header suggests one of these kinds of column."""
    return any(
        re.search(rf"\b(?:{_WORDS[kind]})\b", folded(header)) or (kind in _SIGNS and re.search(_SIGNS[kind], header))
        for kind in kinds
    )


def is_named(header: str, kind: str) -> bool:
    """Whether a header is one such word and nothing else."""
    words = folded(header)
    return bool(re.fullmatch(_WORDS[kind], words) or (kind in _SIGNS and re.fullmatch(_SIGNS[kind], words)))


def is_named_total(text: str) -> bool:
    return bool(re.fullmatch(_TOTAL, folded(text)))


def is_label(header: str) -> bool:
    """Whether a header says that its column tells units apart, as `Serial`, `Unit ID` and `No` do."""
    words = folded(header).split()
    is_all_labels = bool(words) and all(word == "number" or is_named(word, "label") for word in words)
    ends_in_id = words[-1:] in (["id"], ["no"], ["nr"], ["number"]) and len(words) > 1
    return (hints_at(header, "serial") or is_all_labels or ends_in_id) and words != ["number"]


@lru_cache(maxsize=4096)
def is_ordinary(header: str) -> bool:
    """Whether a header plainly labels the units or gives their conditions."""
    return is_label(header) or hints_at(header, "condition") or has_other_unit(header)


def has_other_unit(header: str) -> bool:
    """Whether a header has a unit that is not one of age or of count, as `Load (kN)` does."""
    return bool(
        re.search(r"[%°℃]|[(\[]\s*(?:[mkMGµn]?(?:[CFKVAWNJ]|Pa|Hz|g|m|Nm|bar)|psi|ksi|lbs?|rpm)\s*[)\]]", header)
    )
