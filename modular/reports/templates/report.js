"use strict";
// The pages read well without this. It adds the search and the filters, and unfolds everything for printing.

const MOST_MATCHES = 50;

function element(tag, className, text) {
  return Object.assign(document.createElement(tag), { className, textContent: text });
}

function search(box) {
  const input = box.querySelector("input");
  const list = box.querySelector("ul");
  const entries = FUNCTIONS.map(([name, file, style, label, link]) => ({
    name, file, style, link, words: `${name} ${file} ${label}`.toLowerCase(),
  }));
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/).filter(Boolean);
    const found = words.length ? entries.filter(e => words.every(w => e.words.includes(w))) : [];
    const exact = entry => entry.name.toLowerCase() === words[0];
    found.sort((a, b) => exact(b) - exact(a));
    list.replaceChildren(...found.slice(0, MOST_MATCHES).map(entry => {
      const item = document.createElement("li");
      const link = element("a", `badge ${entry.style}`, entry.name);
      link.href = list.dataset.folder + entry.link;
      item.append(link, element("span", "quiet", entry.file));
      return item;
    }));
    if (found.length > MOST_MATCHES || (words.length && !found.length)) {
      const rest = found.length ? `and ${found.length - MOST_MATCHES} more` : "No match";
      list.append(element("li", "quiet", rest));
    }
  });
  input.addEventListener("keydown", event => {
    if (event.key === "Enter") list.querySelector("a")?.click();
  });
  box.hidden = false;
}

// A row is shown if one of its (kind, module, status) fits all three choices.
function filters(box) {
  const selects = [...box.querySelectorAll("select")];
  const rows = [...document.querySelectorAll("[data-keys]")];
  const keys = rows.map(row => JSON.parse(row.dataset.keys));
  const apply = () => {
    const fits = key => selects.every((select, i) => !select.value || select.value === key[i]);
    rows.forEach((row, i) => { row.hidden = !keys[i].some(fits); });
    const hidden = rows.filter(row => row.hidden).length;
    box.querySelector("output").value = hidden ? `The filter hides ${hidden} of ${rows.length} rows.` : "";
    box.classList.toggle("screen", !hidden);
  };
  box.addEventListener("change", apply);
  addEventListener("pageshow", apply);
  box.hidden = false;
}

document.querySelectorAll(".search").forEach(search);
document.querySelectorAll(".filters").forEach(filters);

let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll("details:not([open])")];
  unfolded.forEach(details => { details.open = true; });
});
addEventListener("afterprint", () => unfolded.forEach(details => { details.open = false; }));
