// The course of the study: consent, instructions, questions, saving, closing. SURVEY is in survey.js.
"use strict";

(async function () {
  const { settings } = SURVEY;
  const pages = makePages(SURVEY);
  const storage = makeStorage(SURVEY.fingerprint);
  const destination = makeDestination(settings);
  const main = document.querySelector("main");

  /** A jsPsych plugin that shows one step of a run's plan. */
  class StepPlugin {
    static info = {
      name: "pwexp",
      version: String(SURVEY.format_version),
      parameters: { step: { type: jsPsychModule.ParameterType.OBJECT } },
      data: {
        answer: { type: jsPsychModule.ParameterType.STRING },
        rt: { type: jsPsychModule.ParameterType.INT },
      },
    };

    async trial(place, { step }) {
      if (step.page === "question") {
        const { answer, rt } = await pages.question(place, { ...step, question: SURVEY.questions[step.trial] });
        return { page: step.page, trial: step.trial, shown: step.shown.join(""), answer, rt };
      }
      const body = step.page === "introduction" ? sections[step.section].introduction : SURVEY[step.page];
      const buttons = step.page === "consent" ? ["agree", "decline"] : ["next"];
      const { pressed, rt } = await pages.text(place, { body, buttons });
      return { page: step.page, answer: pressed, rt };
    }
  }

  const jsPsych = initJsPsych({ display_element: main, on_data_update: record });
  const query = await destination.ready();
  if ("recover" in query) return recover();
  const prolificId = (query.PROLIFIC_PID ?? "").trim();
  // A preview can deliver the placeholder {{%PROLIFIC_PID%}} unfilled, and that is nobody's id.
  const owner = /^[^{}%]+$/.test(prolificId) ? `${prolificId} ${query.SESSION_ID ?? ""}` : "";
  const run = (await earlierRun()) ?? newRun();
  const sections = SURVEY.versions[run.version - 1];
  let overtaken = false;
  storage.onOvertaken(run, () => (overtaken = true));

  const remaining = run.plan.slice(run.records.length);
  if (remaining.length) {
    main.replaceChildren();
    await jsPsych.run(remaining.map((step) => ({ type: StepPlugin, step })));
  }
  await (run.state === "declined" ? decline() : finish());

  // An id shows whose run it is. Without one this may be the next person at a shared computer, so ask.
  async function earlierRun() {
    const own = storage.all().filter((other) => other.owner === owner);
    if (owner) return own[0];
    const unfinished = own.find((other) => other.state === "open");
    if (!unfinished) return undefined;
    const { pressed } = await pages.text(main, { notice: "resume_question", buttons: ["resume", "restart"] });
    if (pressed === "resume") return unfinished;
    for (const other of own) if (other.state === "open") storage.keep({ ...other, state: "left" });
  }

  // Everything random is drawn once and kept with the run, so a reload shows the same pages.
  function newRun() {
    const { shuffle, randomInt } = jsPsych.randomization;
    const version = randomInt(1, SURVEY.versions.length);
    const plan = [{ page: "consent" }];
    if (SURVEY.instructions) plan.push({ page: "instructions" });
    const total = SURVEY.versions[version - 1].flatMap((section) => section.trials).length;
    let number = 0;
    SURVEY.versions[version - 1].forEach((section, index) => {
      if (section.introduction) plan.push({ page: "introduction", section: index });
      for (const trial of section.shuffle ? shuffle(section.trials) : section.trials) {
        const shown = shuffle(SURVEY.questions[trial].options.map((option) => option.letter));
        plan.push({ page: "question", trial, shown, number: ++number, total });
      }
    });
    const random = crypto.getRandomValues(new Uint8Array(8));
    const id = "run_" + Array.from(random, (byte) => byte.toString(16).padStart(2, "0")).join("");
    return { id, owner, prolificId, started: Date.now(), state: "open", version, plan, records: [] };
  }

  function record(data) {
    // Two tabs must not give one run two sets of answers: the one that is behind catches up.
    if (overtaken) {
      jsPsych.pauseExperiment();
      return location.reload();
    }
    const declined = data.answer === "decline";
    run.records.push({
      ...data,
      // jsPsych counts both from the last reload.
      trial_index: run.records.length,
      time_elapsed: Date.now() - run.started,
      format_version: SURVEY.format_version,
      fingerprint: SURVEY.fingerprint,
      run: run.id,
      version: run.version,
      prolific_pid: declined ? "" : run.prolificId,
      started: new Date(run.started).toISOString(),
      test_run: destination.isTest(),
      last_page: run.records.length + 1 === run.plan.length,
    });
    if (declined) {
      run.state = "declined";
      jsPsych.abortExperiment();
    } else {
      storage.keep(run);
    }
    destination.update(JSON.stringify(run.records));
  }

  async function decline() {
    const shown = pages.text(main, { body: SURVEY.declined, buttons: settings.no_consent ? ["finish"] : [] });
    const ended = destination.end().catch(console.warn);
    await Promise.all([shown, ended]);
    location.replace(settings.no_consent);
  }

  async function finish() {
    const name = `pwexp_${run.id}.json`;
    const text = JSON.stringify(run.records);
    const sends = Boolean(destination.send);
    let action = sends ? "retry" : "";
    while (run.state !== "saved") {
      if (action === "retry") {
        pages.text(main, { notice: "saving" });
        await destination.send(name, text).then(() => mark("saved"), console.error);
        if (run.state === "saved") break;
      } else if (action === "download") {
        downloadFile(name, text);
        mark("downloaded");
      } else if (action === "finish") {
        return leave();
      }
      // Whoever has their answers in a file may leave, so that a broken server costs nobody their payment.
      const downloaded = run.state === "downloaded";
      ({ pressed: action } = await pages.text(main, {
        body: downloaded || !sends ? SURVEY.closing : "",
        notice: sends ? "save_failed" : "download_note",
        buttons: [sends && "retry", "download", downloaded && settings.redirect && "finish"].filter(Boolean),
      }));
    }
    const buttons = settings.redirect ? ["finish"] : [];
    const closing = pages.text(main, { body: SURVEY.closing, notice: "saved", buttons });
    if (settings.redirect) await closing;
    await leave();
  }

  function mark(state) {
    run.state = state;
    storage.keep(run);
  }

  async function leave() {
    await destination.end().catch(console.warn);
    if (settings.redirect) location.replace(settings.redirect);
  }

  // index.html?recover gives the researcher every run that this browser holds and no server has confirmed.
  async function recover() {
    const text = JSON.stringify(storage.all().flatMap((other) => other.records));
    for (;;) {
      await pages.text(main, { buttons: ["download"] });
      downloadFile("pwexp_recovered.json", text);
    }
  }
})();
