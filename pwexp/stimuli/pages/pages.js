// Draws one page and waits for the participant. The jsPsych and oTree exports both use it.
// Wording goes in as text nodes only, so it can never act as markup.
"use strict";

function makePages({ title, labels }) {
  // The second half of a double click or double tap lands on the next page, and must do nothing there.
  const DOUBLE_CLICK_MS = 500;
  // For each answer format. `draw` fills a group with the options, and returns a function that gives the answer
  // so far, which is empty until it is whole.
  const FORMATS = {
    choice: { draw: chooseOption, role: "radiogroup", hint: labels.choose, required: labels.choice_required },
    ranking: { draw: rankOptions, role: "group", hint: labels.rank_tap, required: labels.rank_required },
    graded: { draw: ratePair, role: "group", hint: labels.rate, required: labels.rate_required },
  };
  // For each type of the researcher's own questions. Each returns its element, and a function that gives the
  // answer so far, which is null if it cannot be taken.
  const OWN_TYPES = { number: enterNumber, text: enterText, choice: tick, multiple: tick, scale: tick };

  /** Shows paragraphs and buttons. Resolves to {pressed, rt}, where pressed is the button's label key. */
  function text(place, { body = "", example, notice = "", buttons = [] }) {
    const page = open(place, title, paragraphs(body));
    if (example) {
      const rows = example.rows.map((row) => make("div", {}, picture(row), sentence(row)));
      page.element.append(make("div", { class: "pw-example" }, ...rows), ...paragraphs(example.after));
    }
    if (notice) {
      const role = notice.endsWith("failed") ? "alert" : "status";
      page.element.append(make("p", { class: `pw-${role}`, role }, labels[notice]));
    }
    const row = page.element.appendChild(make("div", { class: "pw-buttons" }));
    return new Promise((resolve) => {
      for (const key of buttons) row.append(button(key, () => resolve({ pressed: key, rt: page.close() })));
    });
  }

  /** Shows a question with its options in the order `shown`. Resolves to {answer, rt}: "b", "b>a>c" or "-2". */
  function question(place, { question, shown, number, total }) {
    const format = FORMATS[question.answer_format];
    const page = open(place, fill(labels.progress, { number, total }), [
      // The heading says the same in words.
      question.progress_bar ? make("progress", { max: total, value: number - 1, "aria-hidden": true }) : "",
      make("div", { id: "pw-prompt" }, ...paragraphs(question.prompt)),
      make("p", { id: "pw-hint", class: "pw-hint" }, format.hint),
    ]);
    const group = make("div", {
      class: "pw-options",
      role: format.role,
      "aria-labelledby": "pw-hint",
      "aria-describedby": "pw-prompt",
      "data-trial": question.trial,
      "data-count": shown.length,
    });
    const problem = make("p", { class: "pw-alert", role: "alert" });
    const options = shown.map((letter) => question.options.find((option) => option.letter === letter));
    const answer = format.draw(group, options, question);
    group.addEventListener("click", () => (problem.textContent = ""));

    return new Promise((resolve) => {
      const next = button("next", () => {
        if (answer()) resolve({ answer: answer(), rt: page.close() });
        else problem.textContent = format.required;
      });
      group.addEventListener("keydown", (event) => {
        if (event.key !== "Enter" || event.target.type !== "radio") return;
        event.preventDefault();
        next.click();
      });
      page.element.append(group, problem, make("div", { class: "pw-buttons" }, next));
      if (options[0].rows) keepLevel(group);
    });
  }

  /** Shows one of the researcher's own questions. Resolves to {answer, rt}: "34", "1|3", a text, or "". */
  function own(place, { question }) {
    const page = open(place, title, [
      make("div", { id: "pw-prompt", "data-own": question.id }, ...paragraphs(question.text)),
      make("p", { id: "pw-hint", class: "pw-hint" }, question.hint),
    ]);
    const [field, answer] = OWN_TYPES[question.type](question);
    field.setAttribute("aria-labelledby", "pw-prompt");
    field.setAttribute("aria-describedby", "pw-hint pw-problem");
    const problem = make("p", { id: "pw-problem", class: "pw-alert", role: "alert" });
    field.addEventListener("input", () => (problem.textContent = ""));

    return new Promise((resolve) => {
      const next = button("next", () => {
        if (answer() === null) problem.textContent = labels.number_invalid;
        else if (!answer() && question.required) problem.textContent = labels.answer_required;
        else resolve({ answer: answer(), rt: page.close() });
      });
      field.addEventListener("keydown", (event) => {
        if (event.key !== "Enter" || event.target.tagName !== "INPUT") return;
        event.preventDefault();
        next.click();
      });
      page.element.append(field, problem, make("div", { class: "pw-buttons" }, next));
    });
  }

  function tick({ type, options, codes, required }) {
    const several = type === "multiple";
    const group = make("div", { class: `pw-ticks pw-own-${type}`, role: several ? "group" : "radiogroup" });
    if (type === "scale" && options.length <= 11) group.classList.add("pw-in-a-row");
    let chosen = null;
    options.forEach((option, place) => {
      const box = make("input", { type: several ? "checkbox" : "radio", name: "pw-own", value: codes[place] });
      // Where the question may be skipped, selecting an option again takes it back.
      if (!several && !required) {
        box.addEventListener("click", () => {
          chosen = chosen === box ? null : box;
          box.checked = chosen === box;
        });
      }
      group.append(make("label", { class: "pw-tick" }, box, make("span", {}, option)));
    });
    return [group, () => Array.from(group.querySelectorAll(":checked"), (box) => box.value).join("|")];
  }

  // A text field, since one of type "number" drops a comma without a word and turns 1,5 into 15.
  function enterNumber({ minimum, maximum, whole }) {
    const field = make("input", { type: "text", class: "pw-entry", autocomplete: "off", dir: "ltr" });
    // The number pads of phones have no minus sign.
    if (minimum !== null && minimum >= 0) field.inputMode = whole ? "numeric" : "decimal";
    const answer = () => {
      const typed = field.value
        .normalize("NFKC")
        .trim()
        .replace(/[\u0660-\u0669\u06f0-\u06f9]/g, (digit) => digit.charCodeAt(0) % 16)
        .replace(/[,\u066b]/, ".")
        .replace("\u2212", "-");
      if (!typed) return "";
      // 1,500 and 1.500 mean different numbers to different people.
      if (!/^-?\d{1,15}(\.\d{1,15})?$/.test(typed) || /^-?[1-9]\d{0,2}\.\d{3}$/.test(typed)) return null;
      const value = Number(typed);
      const fits = value >= (minimum ?? value) && value <= (maximum ?? value) && (!whole || Number.isInteger(value));
      return fits ? typed : null;
    };
    return [field, answer];
  }

  function enterText({ longest }) {
    const field = make("textarea", { class: "pw-entry", rows: 5, maxlength: longest, dir: "auto" });
    return [field, () => field.value.trim()];
  }

  function chooseOption(group, options) {
    for (const option of options) {
      const radio = make("input", { type: "radio", name: "pw-choice", value: option.letter });
      group.append(make("label", { class: "pw-option" }, radio, ...contents(option)));
    }
    return () => group.querySelector(":checked")?.value ?? "";
  }

  // Options are selected from best to worst. Nothing is dragged, so keys and fingers work alike,
  // and the order on the screen is never taken for an answer.
  function rankOptions(group, options) {
    const ranked = [];
    const cards = options.map((option) => {
      const rank = make("span", { class: "pw-rank", "aria-live": "polite" });
      const attributes = { type: "button", class: "pw-option", value: option.letter, "aria-pressed": false };
      return make("button", attributes, rank, ...contents(option));
    });
    for (const card of cards) {
      card.addEventListener("click", () => {
        if (ranked.includes(card)) ranked.splice(ranked.indexOf(card), 1);
        else ranked.push(card);
        for (const other of cards) {
          const rank = ranked.indexOf(other) + 1;
          other.setAttribute("aria-pressed", rank > 0);
          const words = rank ? fill(labels.rank_position, { rank }) : "";
          if (other.firstChild.textContent !== words) other.firstChild.textContent = words;
        }
      });
    }
    group.append(...cards);
    return () => (ranked.length === cards.length ? ranked.map((card) => card.value).join(">") : "");
  }

  // The scale names the options by their place on the screen. The answer is positive for the question's own first.
  function ratePair(group, options, { scale, headings, options: [first] }) {
    const sign = options[0] === first ? 1 : -1;
    const cards = options.map((option, place) =>
      make("div", { class: "pw-option pw-rated" }, make("h2", {}, headings[place]), ...contents(option)),
    );
    const points = scale.map(({ value, text }) =>
      make("label", { class: "pw-point" }, make("input", { type: "radio", name: "pw-rating", value: sign * value }), text),
    );
    group.classList.add("pw-graded");
    group.append(...cards, make("div", { class: "pw-scale", role: "radiogroup", "aria-labelledby": "pw-hint" }, ...points));
    return () => group.querySelector(":checked")?.value ?? "";
  }

  function contents(option) {
    const said = option.rows?.flatMap((row, place) => [place && row.lines.length ? " " : "", sentence(row)]);
    const words = make("span", { class: "pw-words" }, ...(said ?? [option.text]));
    return option.picture ? [picture(option), words] : [words];
  }

  function picture(owner) {
    const element = make("span", { class: "pw-picture", "aria-hidden": true });
    element.innerHTML = owner.picture; // Drawn by pwexp; it holds no wording.
    return element;
  }

  // Every second part of a line is set off.
  function sentence({ kind, lines }) {
    const parts = (line) => line.map((part, place) => (place % 2 ? make("strong", {}, part) : part));
    const drawn = lines.map((line) => make("span", { class: "pw-line" }, ...parts(line)));
    return make("span", { class: `pw-row pw-row-${kind}` }, ...drawn);
  }

  // Where cards stand side by side, each row is as high as its fellows. A ranking's cards are buttons, whose
  // contents cannot be relied on to join a subgrid.
  function keepLevel(group) {
    const cards = [...group.querySelectorAll(".pw-option")];
    const parts = cards.map((card) => [...card.querySelectorAll(".pw-picture, .pw-row")]);
    const level = () => {
      if (!group.isConnected) return window.removeEventListener("resize", level);
      for (const part of parts.flat()) part.style.minHeight = "";
      if (cards[0].offsetTop !== cards[1].offsetTop) return;
      parts[0].forEach((_, place) => {
        const height = Math.max(...parts.map((own) => own[place].getBoundingClientRect().height));
        for (const own of parts) own[place].style.minHeight = `${height}px`;
      });
    };
    window.addEventListener("resize", level);
    level();
  }

  function open(place, heading, children) {
    const top = make("h1", { tabindex: -1 }, heading);
    const element = make("div", { class: "pw-page" }, top, ...children);
    const opened = performance.now();
    let closed = false;
    const guard = (event) => {
      const early = event.detail > 0 && performance.now() - opened < DOUBLE_CLICK_MS;
      if (!closed && !early) return;
      event.preventDefault();
      event.stopPropagation();
    };
    for (const name of ["mousedown", "click"]) element.addEventListener(name, guard, true);
    place.replaceChildren(element);
    // Focus starts on the heading, where a held or repeated key does nothing.
    top.focus({ preventScroll: true });
    window.scrollTo({ top: 0, behavior: "instant" });
    const close = () => {
      closed = true;
      return Math.round(performance.now() - opened);
    };
    return { element, close };
  }

  function button(key, onClick) {
    const element = make("button", { type: "button", class: "pw-button", "data-key": key }, labels[key]);
    element.addEventListener("click", onClick);
    return element;
  }

  function paragraphs(body) {
    return body
      .split(/\n\s*\n/)
      .filter((paragraph) => paragraph.trim())
      .map((paragraph) => make("p", {}, paragraph.trim()));
  }

  function fill(template, values) {
    return template.replace(/\{(\w+)\}/g, (whole, name) => (Object.hasOwn(values, name) ? values[name] : whole));
  }

  function make(tag, attributes, ...children) {
    const element = document.createElement(tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  return { text, question, own };
}
