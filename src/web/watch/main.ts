import Hls from 'hls.js';
import './watch.css';

const SOURCE = 'live.m3u8';
const RETRY_MS = 1000;

const video = document.querySelector('video') as HTMLVideoElement;
const status = document.querySelector('p') as HTMLParagraphElement;

function play(): void {
  const retry = (): void => {
    status.textContent = 'Not live yet. This page starts by itself.';
    setTimeout(play, RETRY_MS);
  };
  if (!Hls.isSupported()) {
    video.src = SOURCE;
    video.addEventListener('error', retry, { once: true });
    return;
  }
  const hls = new Hls();
  hls.on(Hls.Events.ERROR, (_, { fatal }) => {
    if (!fatal) return;
    hls.destroy();
    retry();
  });
  hls.loadSource(SOURCE);
  hls.attachMedia(video);
}

video.addEventListener('playing', () => {
  status.textContent = '';
});
play();
