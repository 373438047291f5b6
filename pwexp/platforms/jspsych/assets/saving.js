// Where the answers go. `send` resolves only once the other side has confirmed that it has them.
"use strict";

function makeDestination(settings) {
  const TIMEOUT_MS = 60000;

  const plain = {
    ready: async () => Object.fromEntries(new URLSearchParams(location.search)),
    isTest: () => false,
    // How many were assigned a condition before, where a server counts them.
    turn: async () => null,
    update: () => {},
    end: async () => {},
  };

  const destinations = {
    download: () => plain,

    url: () => ({
      ...plain,
      async send(name, text) {
        const response = await post(settings.url, text);
        if (!response.ok) throw new Error(`The server answered ${response.status}`);
      },
    }),

    datapipe: () => ({
      ...plain,
      async turn() {
        const body = JSON.stringify({ experimentID: settings.experiment });
        const response = await post("https://pipe.jspsych.org/api/condition/", body);
        return (await response.json()).condition;
      },
      async send(filename, data) {
        const body = JSON.stringify({ experimentID: settings.experiment, filename, data });
        const response = await post("https://pipe.jspsych.org/api/data/", body);
        const { error } = await response.json();
        // The name holds the run's random id, so a file that exists is an earlier try whose reply was lost.
        if (!response.ok && !error?.endsWith("FILE_EXISTS")) throw new Error(`DataPipe answered ${error}`);
      },
    }),

    jatos() {
      let busy = false;
      const send = async (name, text) => jatos.submitResultData(text);
      return {
        ready: () => new Promise((resolve) => jatos.onLoad(() => resolve(jatos.urlQueryParameters ?? {}))),
        isTest: () => jatos.workerType === "Jatos",
        send,
        // JATOS refuses a write if someone else has changed the batch session since it was read.
        async turn() {
          for (let tries = 5; ; tries--) {
            const turn = jatos.batchSession.get("pwexp_turn") ?? 0;
            try {
              await jatos.batchSession.set("pwexp_turn", turn + 1);
              return turn;
            } catch (error) {
              if (!tries) throw error;
              await new Promise((resolve) => setTimeout(resolve, 100 + 400 * Math.random()));
            }
          }
        },
        // JATOS queues its requests. One update at a time keeps a bad line from delaying the final save.
        update(text) {
          if (busy) return;
          busy = true;
          send("", text).catch(console.warn).finally(() => (busy = false));
        },
        end: async () => (jatos.endStudyWithoutRedirect ?? jatos.endStudyAjax)(true),
      };
    },
  };

  async function post(url, body) {
    const abort = new AbortController();
    setTimeout(() => abort.abort(), TIMEOUT_MS);
    // A redirect, to a login page say, would drop the answers and still look like a success.
    const headers = { "Content-Type": "application/json" };
    return fetch(url, { method: "POST", headers, body, redirect: "error", signal: abort.signal });
  }

  return destinations[settings.save]();
}

function downloadFile(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  link.download = name;
  link.click();
}
