web: exec syncd web --port "${SYNCD_HTTP_PORT:-$PORT}"
worker: exec syncd worker
beat: exec syncd beat
flower: exec syncd flower
