"use strict";
// Every text reaches the page through `element`, which never parses it as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const record = (names) => (row) => Object.fromEntries(names.map((name, at) => [name, row[at] ?? null]));
const own = (table, key) => (Object.hasOwn(table, key) ? table[key] : []);
const words = (text) => text.toLowerCase().replace(/[.'’]/g, "").replace(/&/g, " and ").match(/[\p{L}\p{N}]+/gu) ?? [];

const PAGE = 100;
const VERDICTS = ["short", "watch", "enough"];
const NO_VERDICT = "no verdict";

const banks = data.banks.map(record(data.columns.bank));
for (const bank of banks) {
  bank.checks = own(data.checks, bank.cert).map(record(data.columns.check));
  const headrooms = bank.checks.map((check) => check.headroom).filter((amount) => amount !== null);
  bank.headroom = bank.verdict && headrooms.length ? Math.min(...headrooms) : null;
  bank.name ||= `Bank ${bank.cert}`;
  bank.searched = words(bank.name).join(" ");
}
const byCert = new Map([...data.elsewhere.map(record(data.columns.bank)), ...banks].map((bank) => [bank.cert, bank]));

function element(tag, content = [], attributes = {}) {
  const node = document.createElement(tag);
  node.append(...[content].flat());
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

function money(thousands) {
  if (thousands === null) return "";
  const size = Number(Math.abs(1000 * thousands).toPrecision(3));
  const [unit, suffix] = [[1e12, "tn"], [1e9, "bn"], [1e6, "m"]].find(([least]) => size >= least) ?? [];
  return `${thousands < 0 ? "−" : ""}$${unit ? (size / unit).toPrecision(3) + suffix : Math.round(size).toLocaleString("en-US")}`;
}
const percent = (share) => (share === null ? "" : `${(100 * share).toFixed(2)}%`.replace("-0.00", "0.00").replace("-", "−"));
const chance = (share) => (share === null ? "" : share < 0.001 ? "under 0.1%" : share > 0.99 ? "over 99%" : `${(100 * share).toFixed(1)}%`);
const tone = (isGood) => ({ class: isGood ? "passed" : "worrying" });
const verdictOf = (verdict) => (verdict ? element("b", verdict, tone(verdict === "enough")) : "none");
// A bank of another state, on the page of one state, is named but cannot be opened.
const nameOf = (name, bank) => (bank.checks ? element("a", name, { href: `#bank-${encodeURIComponent(bank.cert)}` }) : name);

const column = (key, title, show, style = "number") => ({ key, title, show, style });
const NAME = column("name", "Bank", nameOf, "name");
const STATE = column("state", "State", (state) => state ?? "", "");
const VERDICT = column("verdict", "Verdict", verdictOf, "");
const CHANCE = column("crisis_chance", "Chance in a crisis", chance);
const TRAITS = [
  column("assets", "Assets", money),
  column("leverage_ratio", "Leverage ratio", percent),
  column("noncurrent_ratio", "Noncurrent loans", percent),
  column("loss_rate", "A year's charge-offs", percent),
];
const minor = (each) => ({ ...each, style: `${each.style} minor` });
const LISTED = [
  NAME,
  minor(column("cert", "Certificate", String)),
  STATE,
  TRAITS[0],
  VERDICT,
  CHANCE,
  minor(column("headroom", "Headroom", money)),
  ...TRAITS.slice(1, 3).map(minor),
];

function tableRow(columns, row, style = "") {
  const cell = (each) => element("td", row[each.key] === undefined ? "" : each.show(row[each.key], row), { class: each.style });
  return element("tr", columns.map(cell), { class: style });
}

function table(id, columns, rows) {
  const head = element("tr", columns.map((each) => element("th", each.title, { class: each.style, scope: "col" })));
  return element("div", element("table", [element("thead", head), element("tbody", rows)], { id }), { class: "scroll" });
}

// The list.
const view = { key: "crisis_chance", direction: -1, shown: PAGE };

function compare(a, b) {
  const sortedBy = (bank) => (view.key === "verdict" && bank.verdict ? VERDICTS.indexOf(bank.verdict) : bank[view.key]);
  const [first, second] = [sortedBy(a), sortedBy(b)];
  if (first === null || second === null) return (first === null) - (second === null); // blanks stay last
  return view.direction * (typeof first === "string" ? alphabet.compare(first, second) : first - second);
}
const alphabet = new Intl.Collator("en", { numeric: true });

function matching() {
  const typed = byId("search").value.trim();
  const wanted = words(typed);
  const allows = (id, value) => ["", value].includes(byId(id).value);
  const isFound = (bank) => bank.cert === typed || wanted.every((word) => bank.searched.includes(word));
  return banks.filter(
    (bank) => isFound(bank) && allows("state", bank.state) && allows("size", bank.peer_group) && allows("verdict", bank.verdict ?? NO_VERDICT),
  );
}

function showList() {
  const found = matching().sort(compare);
  const rows = found.slice(0, view.shown).map((bank) => tableRow(LISTED, bank));
  byId("banks").tBodies[0].replaceChildren(...rows);
  const filters = ["search", "state", "size", "verdict"].map((id) => byId(id).value.trim()).filter(Boolean);
  const count = `${found.length.toLocaleString("en-US")} of ${banks.length.toLocaleString("en-US")} banks`;
  byId("count").textContent = `${count}${filters.length ? ` (${filters.join("; ")})` : ""}${rows.length < found.length ? `; the first ${rows.length} are shown` : ""}.`;
  byId("more").hidden = rows.length === found.length;
  for (const [at, heading] of [...byId("banks").tHead.rows[0].cells].entries()) {
    heading.setAttribute("aria-sort", LISTED[at].key !== view.key ? "none" : view.direction > 0 ? "ascending" : "descending");
  }
}

function sortBy(each) {
  view.direction = view.key === each.key ? -view.direction : each.style.includes("number") ? -1 : 1;
  view.key = each.key;
  showList();
}

function setUpList() {
  const offer = (id, values) => byId(id).append(new Option("All", ""), ...[...new Set(values)].filter(Boolean).map((value) => new Option(value, value)));
  offer("state", banks.map((bank) => bank.state).sort());
  offer("size", [...banks].sort((a, b) => a.assets - b.assets).map((bank) => bank.peer_group));
  offer("verdict", [...VERDICTS, banks.some((bank) => !bank.verdict) && NO_VERDICT]);
  const headings = LISTED.map((each) => {
    const button = element("button", each.title, { type: "button" });
    button.addEventListener("click", () => sortBy(each));
    return element("th", button, { class: each.style, scope: "col" });
  });
  byId("banks").tHead.append(element("tr", headings));
  byId("banks").tBodies[0].addEventListener("click", (event) => event.target.closest("a") || event.target.closest("tr").querySelector("a").click());
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  byId("filters").addEventListener("input", () => {
    view.shown = PAGE;
    showList();
  });
  byId("more").addEventListener("click", () => {
    view.shown += 4 * PAGE;
    showList();
  });
}

// One bank.
function median(values) {
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  return known.length ? (known[(known.length - 1) >> 1] + known[known.length >> 1]) / 2 : null;
}

function standing(bank) {
  if (!bank.verdict) return `No verdict${bank.crisis_lacks ? `, since its rows lack ${bank.crisis_lacks}` : ""}.`;
  const verdict = `The verdict is ${bank.verdict}.`;
  if (!bank.binding_check) return verdict;
  const binds = `The check that binds: ${data.titles[bank.binding_check].toLowerCase()}.`;
  if (bank.verdict === "enough") return `${verdict} It could pay out about ${money(bank.payout_capacity)}. ${binds}`;
  return `${verdict} ${bank.capital_to_raise ? `It must raise about ${money(bank.capital_to_raise)}. ` : ""}${binds}`;
}

function checksOf(bank) {
  const outcome = (passed) => (passed === null ? "not checked" : element("b", passed ? "✓ Passed" : "✗ Failed", tone(passed)));
  const columns = [
    column("check", "Check", (name) => data.titles[name], "words"),
    column("passed", "Outcome", outcome, ""),
    ...["Needed", "Held", "Headroom"].map((title) => column(title.toLowerCase(), title, (amount, check) => (check.needed === null ? "" : money(amount)))),
  ];
  const what = element("p", "What is held is Tier 1; for one bad year, with the allowance.", { class: "source" });
  return [element("h3", "Its checks"), table("its-checks", columns, bank.checks.map((check) => tableRow(columns, check))), what];
}

function historyOf(years) {
  const columns = [column("period", "Quarter", String, ""), ...TRAITS];
  return [element("h3", "Its history"), table("its-history", columns, years.map((year) => tableRow(columns, year)))];
}

function peersOf(bank, peers) {
  const columns = [NAME, STATE, VERDICT, CHANCE, ...TRAITS];
  const medians = Object.fromEntries([CHANCE, ...TRAITS].map(({ key }) => [key, median(peers.map((peer) => peer[key]))]));
  const rows = [
    tableRow(columns, { ...bank, checks: null }, "own"),
    tableRow(columns, { ...medians, name: `Median of its ${peers.length} peers` }, "median"),
    ...peers.map((peer) => tableRow(columns, peer)),
  ];
  const how = element("p", "Its peers are the banks of any state that are nearest to it in loan mix and size.", { class: "source" });
  return [element("h3", "Its peers"), table("its-peers", columns, rows), how];
}

function showBank(bank) {
  const years = own(data.history, bank.cert).map(record(data.columns.year)).reverse();
  const peers = own(data.peers, bank.cert).map((cert) => byCert.get(cert));
  const about = [bank.state, `certificate ${bank.cert}`, `${money(bank.assets)} of assets`, `${money(bank.loans)} of loans`];
  byId("bank").replaceChildren(
    element("p", element("a", "← All banks", { href: "#" }), { class: "back" }),
    element("h2", bank.name),
    element("p", about.filter(Boolean).join(" · "), { class: "source" }),
    element("p", element("b", standing(bank), bank.verdict ? tone(bank.verdict === "enough") : {})),
    ...(bank.checks.length ? checksOf(bank) : []),
    ...(peers.length ? peersOf(bank, peers) : []),
    ...(years.length ? historyOf(years) : []),
  );
}

function route() {
  const wanted = location.hash.slice("#bank-".length);
  const bank = location.hash.startsWith("#bank-") && banks.find((each) => encodeURIComponent(each.cert) === wanted);
  byId("list").hidden = Boolean(bank);
  byId("bank").hidden = !bank;
  if (bank) {
    showBank(bank);
    byId("bank").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

setUpList();
showList();
route();
addEventListener("hashchange", route);
