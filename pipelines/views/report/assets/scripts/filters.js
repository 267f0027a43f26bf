// The filters, the order and the open run. They live in the address, so that links, Back and a reload all show the same.
const FILTERS = ["since", "until", "type", "vehicle", "quality", "search", "place"];
const state = {};
// What must be drawn again when the state changes.
const FOLLOWERS = [];
let shownRuns = RUNS;

const chosenPlace = () => DATA.places.find(({ number }) => String(number) === state.place);
const isFiltered = () => FILTERS.some((key) => state[key]);
// These filters choose single runs. The others can also choose parking and the runs that the table has no room for.
const filtersRuns = () => Boolean(state.vehicle || state.quality || state.search.trim() || state.place);
const inDates = (day) => (!state.since || (day ?? "") >= state.since) && (!state.until || (day !== null && day.slice(0, 10) <= state.until));
const ofType = (row) => !state.type || row.train_type === state.type;

function filterText() {
  const place = chosenPlace();
  return [
    state.since && `from ${state.since}`, state.until && `to ${state.until}`, state.type && `train type ${state.type}`,
    state.vehicle && `vehicle ${state.vehicle}`, state.quality && `${state.quality} runs only`, state.search && `search “${state.search}”`,
    place && `the runs that should have coasted earlier at place ${place.number} (${place.advice})`,
  ].filter(Boolean).join("; ");
}

function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  for (const key of [...FILTERS, "sort", "run"]) state[key] = given.get(key) ?? "";
  if (!chosenPlace()) state.place = "";
  for (const control of byId("filters").querySelectorAll("[name]")) {
    // A link may name a vehicle with no listed run.
    if (control.options && ![...control.options].some(({ value }) => value === state[control.name])) add(control, "option", {}, state[control.name]);
    control.value = state[control.name];
    state[control.name] = control.value;
  }
  applyState();
}

function writeAddress() {
  history.replaceState(null, "", `#${new URLSearchParams(Object.entries(state).filter(([, value]) => value))}`);
}

function changeState(changes) {
  Object.assign(state, { run: "" }, changes);
  writeAddress();
  applyState();
}

function applyState() {
  const found = state.search.trim() && searchFor(state.search), evidence = chosenPlace() && new Set(chosenPlace().runs);
  shownRuns = RUNS.filter((run) => ofType(run) && inDates(run.departure) && (!state.vehicle || run.vehicle === state.vehicle)
    && (!state.quality || run.doubtful === (state.quality === "doubtful")) && (!evidence || evidence.has(run.index)) && (!found || found(run)));
  document.body.classList.toggle("filtered", isFiltered());
  for (const note of document.querySelectorAll(".scope")) note.textContent = isFiltered() ? `Filters: ${filterText()}.` : "No filters are set.";
  for (const follow of FOLLOWERS) follow();
}

// A link either sets the state and leads to the runs, or leads to a section and keeps the state.
function followLink(event) {
  const target = event.target.closest("a")?.getAttribute("href");
  if (!target || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const section = byId(target.slice(1)), opensRun = new URLSearchParams(target.slice(1)).has("run");
  history.pushState(null, "", section ? location.hash || "#" : target);
  if (!section) readAddress();
  const goal = section ?? byId(opensRun ? "run" : "runs");
  goal.tabIndex = -1;
  goal.focus({ preventScroll: true });
  goal.scrollIntoView();
}

for (const [id, column] of [["run-type", "train_type"], ["run-vehicle", "vehicle"]]) {
  const names = [...new Set([...(DATA.runs[column] ?? []), ...(DATA.days[column] ?? [])])].filter(Boolean).sort(inOrder);
  for (const name of names) add(byId(id), "option", { value: name }, name);
  byId(id).hidden = names.length < 2;
}
byId("filters").addEventListener("input", ({ target }) => changeState({ [target.name]: target.value }));
byId("filters").addEventListener("submit", (event) => event.preventDefault());
for (const button of document.querySelectorAll(".clear")) {
  button.addEventListener("click", () => {
    history.pushState(null, "", "#");
    readAddress();
    if (!button.offsetParent) byId("export").focus();
  });
}
document.addEventListener("click", followLink);
addEventListener("popstate", readAddress);
