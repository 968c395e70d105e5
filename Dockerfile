FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/syncd && /opt/syncd/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 1000 --create-home syncd && install -d -o syncd -g syncd -m 700 /var/lib/syncd
COPY --from=build /opt/syncd /opt/syncd
ENV PATH=/opt/syncd/bin:$PATH SYNCD_HOME=/var/lib/syncd
USER syncd
WORKDIR /config
ENTRYPOINT ["syncd"]
CMD ["run"]
