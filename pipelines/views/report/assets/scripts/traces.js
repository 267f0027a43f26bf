// Unpacks a run's trace (see traces.py) and its details (see runs.py).
async function unpack(block) {
  const planes = new Uint8Array(await inflated(block.data).arrayBuffer()), half = planes.length / 2, count = half / 5;
  const value = (series, i) => {
    const folded = planes[series * count + i] | (planes[half + series * count + i] << 8);
    return (folded >> 1) ^ -(folded & 1);
  };
  const kmh = (steps) => (steps < 0 ? null : steps * DATA.speedStep), traces = new Map(), phases = Object.keys(PHASES);
  let [i, place, speed, optimum] = [0, 0, 0, 0];
  for (const [index, length, firstKm, stepKm] of block.runs) {
    traces.set(index, Array.from({ length }, () => {
      [place, speed, optimum] = [place + value(0, i), speed + value(1, i), optimum + value(3, i)];
      const raw = speed + value(2, i), phase = phases[value(4, i++)];
      return { km: firstKm + place * stepKm, speed: kmh(speed), raw: kmh(raw), optimum: kmh(optimum), phase };
    }));
  }
  return traces;
}

async function traceOf(run) {
  const block = DATA.blocks.find(({ runs }) => runs.some(([index]) => index === run.index));
  return block ? (await (block.traces ??= unpack(block))).get(run.index) : [];
}

const unpackedDetails = [];

// Null if the page had no room for them.
async function detailsOf({ index }) {
  const block = Math.floor(index / DATA.detailRuns);
  if (block >= DATA.details.length) return null;
  return (await (unpackedDetails[block] ??= inflated(DATA.details[block]).json()))[index % DATA.detailRuns];
}
