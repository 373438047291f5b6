// Keeps each run in the browser until it is saved, so that a reload or a crash loses nothing.
// Where the browser refuses storage the study still works, but a reload starts it again.
"use strict";

function makeStorage(fingerprint) {
  const prefix = `pwexp:${fingerprint}:`;
  // A page cannot know that a download reached the disk, so the latest ones are kept as a spare.
  const SPARE_DOWNLOADS = 50;

  /** This study's runs, newest first. */
  function all() {
    try {
      return Object.keys(localStorage)
        .filter((key) => key.startsWith(prefix))
        .map((key) => JSON.parse(localStorage.getItem(key)))
        .sort((one, other) => other.started - one.started);
    } catch (error) {
      console.warn(error);
      return [];
    }
  }

  function keep(run) {
    try {
      const spares = all().filter((other) => other.state === "downloaded" && other.id !== run.id);
      for (const old of spares.slice(SPARE_DOWNLOADS)) localStorage.removeItem(prefix + old.id);
      // A saved run leaves no answers behind. With an id it leaves a mark, so that it is not taken twice.
      if (run.state !== "saved") localStorage.setItem(prefix + run.id, JSON.stringify(run));
      else if (!run.owner) localStorage.removeItem(prefix + run.id);
      else localStorage.setItem(prefix + run.id, JSON.stringify({ ...run, plan: [], records: [] }));
    } catch (error) {
      console.warn(error);
    }
  }

  /** Calls back when another tab takes this run further. */
  function onOvertaken(run, callback) {
    window.addEventListener("storage", ({ key, newValue }) => {
      if (key === prefix + run.id && JSON.parse(newValue)?.records.length !== run.records.length) callback();
    });
  }

  return { all, keep, onOvertaken };
}
