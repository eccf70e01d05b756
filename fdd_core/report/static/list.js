// Sorts and filters a view's list of diagnoses. Each view remembers its choices while the page is open.

const ROWS_AT_A_TIME = 20;
const FIRST_DIRECTION = { rank: 1, name: 1, size: -1, raised: -1 };
const listChoices = new Map();

class DiagnosisList {
  constructor(section, viewName) {
    this.section = section;
    this.form = section.querySelector("form");
    this.more = section.querySelector(".more button");
    this.rows = [...section.querySelector("tbody").rows].map((element) => ({
      element,
      ...element.dataset,
      states: element.dataset.states.split(" "),
      subsystems: JSON.parse(element.dataset.subsystems),
      text: `${element.dataset.words} ${element.textContent}`.toLowerCase(),
    }));
    for (const row of this.rows) row.element.cells[0].dataset.rank = row.rank;
    for (const option of this.form.state.options) {
      option.textContent += ` (${this.rows.filter((row) => row.states.includes(option.value)).length})`;
    }
    this.viewName = viewName;
    const state = this.rows.some((row) => row.states.includes("open")) ? "open" : "all";
    this.choices = listChoices.get(viewName) ?? { state, subsystem: "", words: "", sort: "rank", direction: 1, most: ROWS_AT_A_TIME };
    if (![...this.form.subsystem.options].some(({ value }) => value === this.choices.subsystem)) this.choices.subsystem = "";
    this.listen();
    this.apply();
  }

  listen() {
    this.form.addEventListener("input", ({ target }) => this.choose({ [target.name]: target.value }));
    this.section.querySelector("thead").addEventListener("click", ({ target: { dataset: { sort } } }) => {
      if (sort) this.choose({ sort, direction: sort === this.choices.sort ? -this.choices.direction : FIRST_DIRECTION[sort] });
    });
    this.more.addEventListener("click", () => {
      const seen = this.choices.most;
      this.choose({ most: 5 * seen });
      this.links()[seen].focus();
    });
    this.section.addEventListener("keydown", (event) => {
      const [links, step] = [this.links(), { ArrowDown: 1, ArrowUp: -1 }[event.key]];
      if (!step || !(links.includes(event.target) || event.target === this.form.words)) return;
      event.preventDefault();
      (links[links.indexOf(event.target) + step] ?? (step < 0 ? this.form.words : event.target)).focus();
    });
  }

  links() {
    return [...this.section.querySelectorAll("tbody tr:not([hidden]) .what > a")];
  }

  choose(choices) {
    listChoices.set(this.viewName, Object.assign(this.choices, { most: ROWS_AT_A_TIME }, choices));
    this.apply();
  }

  // From a tile.
  show(state) {
    this.choose({ state, subsystem: "", words: "" });
    this.form.state.focus({ preventScroll: true });
    this.section.scrollIntoView({ block: "start" });
  }

  apply() {
    const { state, subsystem, words, sort, direction, most } = this.choices;
    for (const name of ["state", "subsystem", "words"]) this.form[name].value = this.choices[name];
    const wanted = words.toLowerCase().split(/\s+/);
    const compare = (a, b) => (sort === "name" ? a.name.localeCompare(b.name, "en", { numeric: true }) : a[sort] - b[sort]);
    const matching = this.rows.filter(
      (row) => (!subsystem || row.subsystems.includes(subsystem)) && wanted.every((word) => row.text.includes(word)),
    );
    const chosen = matching.filter((row) => row.states.includes(state)).sort((a, b) => direction * compare(a, b));
    const shown = chosen.slice(0, most).map((row) => row.element);
    for (const { element } of this.rows) element.hidden = !shown.includes(element);
    this.section.querySelector("tbody").prepend(...shown);

    for (const button of this.section.querySelectorAll("[data-sort]")) {
      button.parentElement.ariaSort = button.dataset.sort !== sort ? null : direction > 0 ? "ascending" : "descending";
    }
    const [hidden, elsewhere] = [chosen.length - shown.length, matching.length - chosen.length];
    Object.assign(this.more, { hidden: !hidden, textContent: `Show ${Math.min(hidden, 4 * most)} more` });
    const count = hidden ? `${shown.length} of ${chosen.length} shown` : chosen.length ? `${chosen.length} shown` : "None";
    const repeats = chosen.some((row) => row.element.querySelector(".repeats")) ? ", with repeats together" : "";
    this.form.querySelector("output").textContent = count + repeats + (elsewhere ? `; ${elsewhere} more under All` : "");
  }
}
