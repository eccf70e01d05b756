// Views come from the server, and actions go to it.

const PARTS_IN_A_REQUEST = 20;
const STALE_AFTER = 5 * 60 * 1000; // milliseconds
const DONE = { acknowledge: "Acknowledged.", note: "The note is added.", shelve: "Shelved.", unshelve: "Unshelved." };
const choices = document.getElementById("choices");
let requests = 0;
let loaded = Date.now();

async function ask(route, pairs, options) {
  // By origin and path, as a browser refuses a relative address if the page's own has a password in it.
  const address = new URL(`${route}?${new URLSearchParams(pairs)}`, location.origin + location.pathname);
  const response = await fetch(address, options).catch(() => {
    throw new Error("The server does not answer. Is it still running?");
  });
  if (response.ok) return response.text();
  if (response.status === 401) throw new Error("Your login has ended. Reload the page to log in again.");
  const { detail } = await response.json().catch(() => ({}));
  throw new Error(typeof detail === "string" ? detail : `The server answered ${response.status}.`);
}

const parsed = (html) => Object.assign(document.createElement("template"), { innerHTML: html }).content;

function notice(text) {
  return Object.assign(document.createElement("p"), { className: "notice alone", textContent: text });
}

async function fetchCharts(sources, [start, end]) {
  const range = Object.entries({ plant: choices.plant.value, start: asStamp(start), end: asStamp(end) });
  return JSON.parse(await ask("charts", [...range, ...sources.map((source) => ["source", JSON.stringify(source)])]));
}

// What needs the historian comes after the view, and only once it is in sight.
const partsInSight = new IntersectionObserver(
  async (entries) => {
    const wanted = entries.filter((entry) => entry.isIntersecting).map((entry) => entry.target);
    wanted.forEach((part) => partsInSight.unobserve(part));
    const slow = wanted.filter((part) => part.dataset.part === "coverage");
    const others = wanted.filter((part) => !slow.includes(part));
    if (slow.length) fill(slow);
    while (others.length) await fill(others.splice(0, PARTS_IN_A_REQUEST));
  },
  { rootMargin: "1000px" },
);

async function fill(parts) {
  if (!parts[0].isConnected) return;
  try {
    const answer = await ask("parts", [...new FormData(choices), ...parts.map((part) => ["name", part.dataset.part])]);
    JSON.parse(answer).forEach((html, index) => parts[index].replaceWith(parsed(html)));
  } catch (error) {
    for (const part of parts) Object.assign(part.lastElementChild ?? part, { textContent: "Not available", title: error.message });
  }
}

async function load() {
  if (!choices.plant.value) return show(notice("There is no plant file whose DAG you may see."));
  const request = ++requests;
  view.setAttribute("aria-busy", "true");
  if (!shownView) view.replaceChildren(Object.assign(notice("Reading the results…"), { className: "soft waiting" }));
  const content = await ask("view", [...new FormData(choices), ["name", wantedView()]]).then(parsed, (error) => {
    const link = Object.assign(document.createElement("a"), { href: "#overview", textContent: "Overview" });
    const message = notice(`${error.message} `);
    if (wantedView() !== "overview") message.append(link);
    return message;
  });
  if (request !== requests) return; // a later one is under way
  partsInSight.disconnect();
  show(content, fetchCharts);
  view.querySelectorAll("[data-part]").forEach((part) => partsInSight.observe(part));
  view.removeAttribute("aria-busy");
  loaded = Date.now();
}

function tell(text, className) {
  const output = view.querySelector(".actions output");
  if (output) Object.assign(output, { className, textContent: text });
  return output;
}

async function act(button) {
  const form = button.form;
  if (form.ariaBusy) return;
  const body = { plant: choices.plant.value, diagnosis: form.dataset.diagnosis, action: button.value };
  form.ariaBusy = "true";
  if (button.value === "relearn") tell("Relearning. This may take a minute.", "done");
  try {
    const said = await ask("actions", [], {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Requested-With": "fdd" },
      body: JSON.stringify({ ...body, ...Object.fromEntries(new FormData(form)) }),
    });
    if (!form.isConnected) return; // the reader has gone on to another view
    await load();
    const output = tell(said ? JSON.parse(said).detail : (DONE[button.value] ?? "The outcome is recorded."), "done");
    (view.querySelector(`.actions button[value=${button.value}]`) ?? view.querySelector(".actions button") ?? output)?.focus();
  } catch (error) {
    if (!form.isConnected) return view.querySelector("main")?.prepend(notice(`What you last did has failed. ${error.message}`));
    tell(error.message, "");
    if (button.value === "relearn") form.despite_fault.parentElement.hidden = false;
    form.ariaBusy = null;
  }
}

view.addEventListener("click", ({ target }) => target.matches(".actions button") && act(target));
choices.addEventListener("submit", load);
choices.addEventListener("change", ({ target }) => {
  sessionStorage.setItem(`fdd ${target.name}`, target.value);
  if (target === choices.plant) history.replaceState(null, "", "#overview");
  load();
});
addEventListener("hashchange", load);

// A tab that was left open overnight must not show yesterday's list.
function renew() {
  if (shownView === "overview" && !document.hidden && Date.now() - loaded > STALE_AFTER) load();
}
document.addEventListener("visibilitychange", renew);
addEventListener("focus", renew);

// A reload keeps the view, so it must keep the plant too.
for (const choice of [choices.plant, choices.last]) {
  const kept = sessionStorage.getItem(`fdd ${choice.name}`);
  if ([...choice.options].some((option) => option.value === kept)) choice.value = kept;
}
load();
