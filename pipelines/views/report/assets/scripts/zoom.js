// Zooming by mouse, touch, keyboard and buttons, for any drawing in `holder`.
// `view.zoom(factor, point)` zooms about a point of the screen, or the middle. `view.pan(dx, dy)` moves the drawing by
// pixels. With `view.select(fromX, toX, done)`, a drag selects a range; without it, a drag pans.
const ZOOM_STEP = 2, PAN_STEP_PX = 90, DRAG_PX = 8;

function letZoom(holder, name, view) {
  const moves = [
    ["Zoom in", "+", ["+", "="], () => view.zoom(ZOOM_STEP)],
    ["Zoom out", "−", ["-", "_"], () => view.zoom(1 / ZOOM_STEP)],
    ["Move left", "←", ["ArrowLeft"], () => view.pan(PAN_STEP_PX, 0)],
    ["Move right", "→", ["ArrowRight"], () => view.pan(-PAN_STEP_PX, 0)],
    ["Show all", "All", ["0", "Escape", "Home"], () => view.zoom(0)],
    ...(view.select ? [] : [[, , ["ArrowUp"], () => view.pan(0, PAN_STEP_PX)], [, , ["ArrowDown"], () => view.pan(0, -PAN_STEP_PX)]]),
  ];
  const buttons = add(holder.parentNode, "div", { class: "controls zoom" });
  holder.after(buttons);
  for (const [label, text, , move] of moves.filter(([label]) => label)) {
    add(buttons, "button", { type: "button", "aria-label": label, title: label }, text).addEventListener("click", move);
  }
  holder.classList.add("zoomable");
  for (const [key, value] of Object.entries({ tabindex: 0, role: "group", "aria-label": `${name}. Plus and minus zoom, and the arrow keys move.` })) {
    holder.setAttribute(key, value);
  }
  holder.addEventListener("keydown", (event) => {
    const move = moves.find(([, , keys]) => keys.includes(event.key));
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    holder.focus({ preventScroll: true });  // a link inside it is about to be drawn again
    move[3]();
  });
  holder.addEventListener("dblclick", () => view.zoom(0));
  followPointers(holder, view);
}

function followPointers(holder, view) {
  const pointers = new Map();
  let gesture = null, start = null;
  const spread = () => {
    const [[x0, y0], [x1, y1]] = pointers.values();
    return { middle: [(x0 + x1) / 2, (y0 + y1) / 2], width: Math.max(Math.hypot(x1 - x0, y1 - y0), 1) };
  };
  holder.addEventListener("pointerdown", (event) => {
    if (event.isPrimary) pointers.clear();
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    [gesture, start] = [pointers.size > 1 ? "pinch" : null, [event.clientX, event.clientY]];
  });
  holder.addEventListener("pointermove", (event) => {
    if (!pointers.has(event.pointerId) || !event.buttons) return;
    const [last, now] = [pointers.get(event.pointerId), [event.clientX, event.clientY]], before = pointers.size > 1 && spread();
    pointers.set(event.pointerId, now);
    if (Math.hypot(now[0] - start[0], now[1] - start[1]) > DRAG_PX) gesture ??= "drag";
    // The drawing under the pointers is replaced as they move. Capturing them any earlier would swallow a click on a link.
    if (gesture) for (const id of pointers.keys()) holder.setPointerCapture(id);
    if (before) {
      const after = spread();
      view.zoom(after.width / before.width, before.middle);
      view.pan(after.middle[0] - before.middle[0], after.middle[1] - before.middle[1]);
    } else if (gesture === "drag") {
      if (view.select) view.select(start[0], now[0], false);
      else view.pan(now[0] - last[0], now[1] - last[1]);
    }
  });
  for (const name of ["pointerup", "pointercancel"]) {
    holder.addEventListener(name, (event) => {
      const selects = name === "pointerup" && Math.abs(event.clientX - start?.[0]) > DRAG_PX;
      if (pointers.delete(event.pointerId) && gesture === "drag") view.select?.(start[0], selects ? event.clientX : start[0], selects);
    });
  }
}
