"""What the jsPsych and oTree exports share: the pages that a browser draws, and the fields they store."""
