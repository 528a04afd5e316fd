// Speaks with a voice of this computer. A browser's other voices send the text to a server.

function localVoice() {
  const voices = globalThis.speechSynthesis?.getVoices().filter((voice) => voice.localService);
  const language = navigator.language.slice(0, 2);
  const fitting = voices?.filter((voice) => voice.lang.startsWith(language));
  return fitting?.find((voice) => voice.default) ?? fitting?.[0] ?? voices?.[0];
}

/**
 * @param {string} text
 * @returns {boolean} Whether there is a voice to say it.
 */
export function speak(text) {
  const voice = localVoice();
  if (!voice) return false;
  // Voices spell out a word in capitals.
  const utterance = new SpeechSynthesisUtterance(text.toLocaleLowerCase());
  utterance.voice = voice;
  utterance.lang = voice.lang;
  speechSynthesis.cancel();
  speechSynthesis.speak(utterance);
  return true;
}

export function hush() {
  globalThis.speechSynthesis?.cancel();
}

localVoice(); // The first call only starts to load the list.
