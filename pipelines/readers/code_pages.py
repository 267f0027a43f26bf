"""Guesses the code page of bytes that are not UTF-8.

A table often holds only a few words that are not ASCII, too few for detectors that count letter frequencies.
So each reading is given the probability that someone would write exactly those characters, and the likeliest wins.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

# The letters beyond ASCII of each language that a Latin code page serves. One file has one language.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâçéèêëîïôùûœ", "áéíóúñüàèòç", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "æøåé", "ëïéèáðþí"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
}
# Lower-case letters of the scripts that have a code page of their own, and the more common half of them.
_SCRIPTS = {
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїєґў", "оеаинтсрвлкмдпуя"),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊϋ", "αοιετσνηυρπκμλςάί"),
}
# For each double-byte code page: the first bytes of its everyday characters, and how many those are.
_EVERYDAY = {
    "gb18030": ((0xB0, 0xD7, 3755),),
    "cp932": ((0x82, 0x83, 300), (0x88, 0x98, 2965)),
    "cp949": ((0xB0, 0xC8, 2350),),
    "cp950": ((0xA4, 0xC6, 5401),),
}
# Korean and Chinese share their first bytes, but Korean names mostly use these syllables.
_COMMON_HANGUL = (
    "가각간강개객거건경계고곡공과관광교구국군궁권규금기길김나남내노논능다단달담당대덕도동두등라락량력령로록료룡류릉리림마"
    "막만망매면명모목무문물미민밀박반발방배백번범보복본봉부북분비사산삼상서석선설성세소속송수숙순승시식신실심아악안암압"
    "야약양어언여역연열영예오옥온완왕외요용우운울원월위유율은음읍의이익인일임입자작잠장재전점정제조종좌주죽중지직진차창"
    "천철청초촌추춘출충치칠탄태택터통파판팔평포풍하학한함합항해행향현호홍화황회횡효흥희"
)
_COMMON_HANGUL_COST, _RARE_HANGUL_COST = 5.5, 9.5
# Odds against each code page before any evidence, as natural logarithms.
_RARITY = {"cp1252": 0, "gb18030": 0, "cp1251": 1, "cp932": 1, "cp1250": 1.5, "cp949": 1.5, "cp950": 2}
_OTHER_RARITY = 4
_SIGNS = "°‰µ²³×±§€£–—‘’“”«»…ºª№·\xa0、。，：；（）／％－～\u3000℃㎡"
_SIGN_COST, _ODD_COST = 4.5, 11
_WORD = re.compile(rb"[A-Za-z]*[\x80-\xff][\x30-\x7e\x80-\xff]*")
_MOST_WORDS = 300
_MOST_BYTES = 2**20
# A reading that is less than e times as likely as the next is no evidence.
_CLEAR_MARGIN = 1.0


@dataclass(frozen=True)
class CodePageGuess:
    encoding: str
    example: str
    # The text holds a word that the reader was looking for.
    confirmed: bool = False
    # Another code page that fits about as well, with its reading of the example.
    rival: tuple[str, str] | None = None


def guess_code_page(data: bytes, expected: Iterable[str] = ()) -> CodePageGuess:
    """The likeliest code page of `data`. One of the `expected` words, found under a code page, decides it."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, data.rfind(b"\n", 0, first.start() if first else 0))
    cells = (cell for cell in re.split(rb"[\x00-\x2f;]", data[start : start + _MOST_BYTES]) if not cell.isascii())
    found = (_WORD.search(cell[:200]) for cell in list(dict.fromkeys(cells))[:_MOST_WORDS])
    words = [word[0] for word in found if word]
    wanted = [word.casefold() for word in expected if not word.isascii() and len(word) > 1]
    ranking = []
    for encoding in (*_ALPHABETS, *_SCRIPTS, *_EVERYDAY):
        texts = [word.decode(encoding, "replace") for word in words]
        whole = " ".join(texts).casefold()
        hits = sum(part in whole for word in wanted for part in word.split() if not part.isascii() and len(part) > 1)
        ranking.append((-hits, _RARITY.get(encoding, _OTHER_RARITY) + _cost(texts, encoding), encoding, texts))
    (hits, cost, encoding, texts), *others = sorted(ranking)
    for other_hits, other_cost, other, other_texts in others:
        if other_hits == hits and other_cost - cost < _CLEAR_MARGIN and other_texts != texts:
            ours, theirs = next(pair for pair in zip(texts, other_texts, strict=True) if pair[0] != pair[1])
            return CodePageGuess(encoding, ours, rival=(other, theirs))
    return CodePageGuess(encoding, texts[0] if texts else "", confirmed=hits < 0)


def _cost(words: list[str], encoding: str) -> float:
    """Minus the logarithm of the probability of these words."""
    if encoding in _ALPHABETS:
        return min(sum(_latin_cost(word, letters) for word in words) for letters in _ALPHABETS[encoding])
    if encoding in _SCRIPTS:
        return sum(_script_cost(word, *_SCRIPTS[encoding]) for word in words)
    return sum(_ideograph_cost(word, encoding) for word in words)


def _sign_cost(character: str, in_word: bool = False) -> float:
    return _SIGN_COST if character in _SIGNS and not (in_word and character not in "’–\xa0") else _ODD_COST


def _latin_cost(word: str, letters: str) -> float:
    cost = 0.0
    for before, character, after in zip(f" {word}", word, f"{word[1:]} ", strict=False):
        if character.isascii():
            continue
        if character in letters or character.lower() in letters:
            cost += 2.5 + 2.5 * (not before.isascii()) + 4 * (character.isupper() and before.islower())
        elif character.isalpha() and character not in _SIGNS:
            cost += 7
        else:
            cost += _sign_cost(character, before.isalpha() and (after.isalpha() or character in "³²"))
    return cost


def _script_cost(word: str, letters: str, common: str) -> float:
    cost = 6.0 * len(re.findall(r"[A-Za-z][^\W\d_A-Za-z]|[^\W\d_A-Za-z][A-Za-z]", word))
    cost += 2 * word.isupper() + 5 * (not (word.isupper() or word[1:].islower() or len(word) == 1))
    for character in word.lower():
        if not character.isascii():
            cost += 2.9 if character in common else 4.6 if character in letters else _sign_cost(character)
    return cost


def _ideograph_cost(word: str, encoding: str) -> float:
    cost = 3.0 * len(re.findall(r"[a-z][^\x00-\x7f]|[^\x00-\x7f][a-z]", word))
    for character in word:
        if character.isascii():
            continue
        code = character.encode(encoding, "replace")
        usual = len(code) == 2 and (code[1] > 0xA0 or encoding in ("cp932", "cp950"))
        counts = [count for low, high, count in _EVERYDAY[encoding] if usual and low <= code[0] <= high]
        if character in _SIGNS:
            cost += _SIGN_COST
        elif encoding == "cp949" and counts:
            cost += _COMMON_HANGUL_COST if character in _COMMON_HANGUL else _RARE_HANGUL_COST
        else:
            cost += math.log(counts[0]) if counts else 2 * _ODD_COST if character == "\ufffd" else 5 + 4 * len(code)
    return cost
