// Draws the page, and again for another width or for paper.
let drawnWidth = null;

function drawAll() {
  drawnWidth = document.body.clientWidth;
  for (const draw of DRAWINGS) draw();
}

// A phone shows each row of a wide table as a block, with the headings beside the figures.
for (const table of document.querySelectorAll(".stacked")) {
  for (const cell of table.querySelectorAll("td")) cell.dataset.heading = table.tHead.rows[0].cells[cell.cellIndex].textContent;
}
addEventListener("resize", () => drawnWidth !== document.body.clientWidth && drawAll());
// No script runs while the pages are laid out, so the charts are drawn at the paper's width beforehand.
for (const name of ["beforeprint", "afterprint"]) {
  addEventListener(name, () => {
    document.body.classList.toggle("paper", name === "beforeprint");
    drawAll();
  });
}
readAddress();
drawAll();
