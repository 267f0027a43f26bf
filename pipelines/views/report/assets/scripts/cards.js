// The cards for drivers. The screen shows one; on paper each has a page.
// A4 and Letter both have room for this height between the margins.
const SHEET_PX = 900, CARD_TYPE_PX = [15, 13, 11.5, 10, 9, 8, 7, 6];

// The largest type with which each card fits its sheet.
function fitCards() {
  let cards = document.body.matches(".paper") ? [...document.querySelectorAll(".card")] : [];
  for (const size of CARD_TYPE_PX) {
    for (const card of cards) card.style.setProperty("--fitting", `${size}px`);
    cards = cards.filter((card) => card.offsetHeight > SHEET_PX);
  }
}

if (byId("cards")) {
  DRAWINGS.push(fitCards);
  byId("card-choice").addEventListener("change", ({ target }) => {
    document.querySelectorAll(".card").forEach((card, i) => card.classList.toggle("chosen", i === target.selectedIndex));
  });
  for (const which of ["card", "cards"]) {
    byId(`print-${which}`).addEventListener("click", () => {
      document.body.dataset.only = which;
      print();
    });
  }
  addEventListener("afterprint", () => delete document.body.dataset.only);
}
