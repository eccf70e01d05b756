// Shows one view at a time. The address after # names it.

const view = document.getElementById("view");
const pageTitle = document.title;
const placesLeft = new Map(); // so that the way back leads to the same row
let charts = null;
let list = null;
let shownView = null;

function wantedView() {
  try {
    return decodeURIComponent(location.hash.slice(1)) || "overview";
  } catch {
    return "overview";
  }
}

// A view that is shown again keeps its zoom and its place on the screen.
function show(content, fetchCharts) {
  const [name, left] = [wantedView(), shownView];
  const zoom = name === left && charts.span !== charts.frame?.span && charts.span;
  placesLeft.set(left, scrollY);
  charts?.close();
  view.replaceChildren(content);
  shownView = name;
  charts = new Charts(view, fetchCharts);
  if (zoom && charts.frame) charts.zoomTo(zoom);
  const section = view.querySelector(".list");
  list = section && new DiagnosisList(section, name);
  const heading = view.querySelector("h1");
  document.title = heading ? `${heading.innerText} · ${pageTitle}` : pageTitle;
  if (name !== left && left !== null) {
    const row = list?.links().find((link) => link.hash === `#${left}`);
    (row ?? Object.assign(heading ?? view, { tabIndex: -1 })).focus({ preventScroll: true });
  }
  scrollTo(0, name === left || name === "overview" ? (placesLeft.get(name) ?? 0) : 0);
}

history.scrollRestoration = "manual";
addEventListener("submit", (event) => event.preventDefault());

view.addEventListener("click", ({ target }) => {
  const { show, go } = target.closest("[data-show], [data-go]")?.dataset ?? {};
  if (show) list?.show(show);
  if (go) document.getElementById(go).focus({ preventScroll: true });
  if (go) document.getElementById(go).scrollIntoView();
});

// An arrow key changes a closed menu at once, and must not leave the view before Enter is pressed.
let isBrowsing = false;
view.addEventListener("keydown", ({ target, key }) => {
  if (target.id !== "jump") return;
  isBrowsing = true;
  setTimeout(() => (isBrowsing = false));
  if (key === "Enter" && target.value) location.hash = target.value;
});
view.addEventListener("change", ({ target }) => {
  if (target.id === "jump" && target.value && !isBrowsing) location.hash = target.value;
});

addEventListener("keydown", (event) => {
  if (event.key !== "/" || !list || event.target.matches("input, select")) return;
  event.preventDefault();
  list.form.words.focus();
});
