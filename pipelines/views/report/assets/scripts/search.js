// The search: words in any order, or a direction such as "Alder to Damson", "from Alder" or "toward Damson".
// Unicode does not split these letters into a plain letter and an accent.
const PLAIN_LETTERS = { ł: "l", ø: "o", đ: "d", ð: "d", ħ: "h", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th", "’": "'" };
const plain = (text) => text.toLowerCase().normalize("NFKD").replace(/\p{Diacritic}/gu, "").replace(/[łøđðħıßæœþ’]/g, (letter) => PLAIN_LETTERS[letter]);
const DIRECTION_WORDS = /(?:^|\s)(from|to|towards?)(?=\s|$)|(→|->)/;

function searchable(run) {
  const { way, heading } = DATA.ways[run.way], ends = [run.origin, run.destination].map((name) => plain(name ?? ""));
  const passed = (DATA.ways[run.way].names ??= way.map(plain));
  // Outside a station, the ends of a run are kilometres.
  const stations = [...(passed[0] === ends[0] ? [] : [ends[0]]), ...passed, ...(passed.at(-1) === ends[1] ? [] : [ends[1]])];
  const own = plain([run.run_id, run.train_type, run.vehicle, run.driver, run.line, run.departure, run.flags, heading].join(" "));
  return { stations, own, text: `${own} ${stations.join(" ")}` };
}

// A test of a run.
function searchFor(query) {
  const typed = plain(query).trim(), wordsOf = (text) => text.split(/\s+/).filter(Boolean);
  const pieces = typed.split(DIRECTION_WORDS).filter((piece) => piece !== undefined);
  const parts = pieces.flatMap((text, i) => (i % 2 ? [] : [{ after: pieces[i - 1], words: wordsOf(text) }])).filter(({ words }) => words.length);
  return (run) => {
    const { stations, own, text } = (run.searchable ??= searchable(run));
    if (pieces.length === 1 || !parts.length) return wordsOf(typed).every((word) => text.includes(word));
    let reached = -1;
    return stations.some((name) => name.includes(typed)) || parts.every(({ after, words }) => {
      // A word that names no station may be a date, a train type or the like.
      const names = words.filter((word) => stations.some((name) => name.includes(word)) || !own.includes(word));
      if (!names.length) return !after || words.some((word) => DATA.ways[run.way].heading.includes(word));
      const [first, stop] = after && after !== "from" ? [Math.max(reached + 1, 1), stations.length] : [reached + 1, stations.length - 1];
      reached = stations.findIndex((name, i) => i >= first && i < stop && names.every((word) => name.includes(word)));
      return reached >= 0;
    });
  };
}
