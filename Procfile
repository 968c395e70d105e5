release: syncd migrate
worker: syncd worker
beat: syncd beat
flower: syncd flower
