FROM python:3.13-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/syncd && /opt/syncd/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.13-slim
RUN useradd --uid 1000 --user-group --create-home syncd && install -d -o syncd -g syncd -m 700 /var/lib/syncd
COPY --from=build /opt/syncd /opt/syncd
ENV PATH=/opt/syncd/bin:$PATH SYNCD_HOME=/var/lib/syncd
USER 1000:1000
WORKDIR /config
EXPOSE 5555 5556
ENTRYPOINT ["syncd"]
CMD ["run"]
