"""Words that stand for a digital state, or that tell of trouble."""

import re
from functools import lru_cache

from fdd_core.historians.languages import plain

_PAIRS = """
    on/off true/false yes/no open/closed opened/close run/stop running/stopped started/idle active/inactive
    auto/manual automatic/man cascade/hand enabled/disabled enable/disable occupied/unoccupied
    ein/aus an/aus ja/nein wahr/falsch auf/zu offen/geschlossen läuft/steht betrieb/stillstand aktiv/inaktiv
    automatik/hand marche/arrêt oui/non vrai/faux ouvert/fermé actif/inactif aan/uit waar/onwaar
    encendido/apagado marcha/paro sí/no verdadero/falso abierto/cerrado acceso/spento vero/falso aperto/chiuso
    ligado/desligado sim/não verdadeiro/falso aberto/fechado på/av till/från til/fra wł/wył prawda/fałsz
    вкл/выкл да/нет истина/ложь 开/关 開/關 运行/停止 運転/停止 オン/オフ
"""
USUAL_STATES = {
    word: value for pair in _PAIRS.split() for word, value in zip(pair.split("/"), (1.0, 0.0), strict=True)
}
_TROUBLE = re.compile(
    r"bad|fail|fault|err|invalid|uncertain|question|unreliab|unavail|unknown|undef|time ?out|comm\b"
    r"|offline|stale|down\b|missing|no ?(data|sample|result|value)|not |range|over|under"
    r"|created|scan off|configure|calc"
    r"|fehler|stor|ungultig|defaut|^\W*(nan|n\W?a|null|none|nil|[-+]?inf\w*)?\W*$|^#"
)


@lru_cache(4096)
def tells_of_trouble(word: str) -> bool:
    """Like 'I/O Timeout', '#N/A' or '---'."""
    return bool(_TROUBLE.search(plain(word)))
